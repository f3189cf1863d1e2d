function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addShape(parent, tag, attributes, textContent = "") {
  const shape = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return Object.assign(shape, { textContent });
}

const embedded = (id) => JSON.parse(document.getElementById(id).textContent);
const withModifier = (event) => event.ctrlKey || event.metaKey || event.altKey;
