#!/usr/bin/env bash
# Copy NiiVue's bundle from npm into the package, with the licences of all that it contains.
set -euo pipefail
version=0.69.0
licensed=0.44.2 # later tarballs name the licence, BSD-2-Clause, but leave out its text
target=$(cd "$(dirname "$0")/../cortiflow/reports/assets/niivue" && pwd)
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"
npm install --silent --ignore-scripts --omit=optional "@niivue/niivue@$version"
tar xzf "$(npm pack --silent "@niivue/niivue@$licensed")" package/LICENSE
cp node_modules/@niivue/niivue/dist/niivue.umd.js "$target"
{
    echo "NiiVue $version, https://github.com/niivue/niivue"
    cat package/LICENSE
    find node_modules -maxdepth 3 -type f -iname 'licen[sc]e*' | sort | while read -r file; do
        printf '\n---- It bundles %s\n\n' "$(dirname "${file#node_modules/}")"
        cat "$file"
    done
} >"$target/LICENSE"
