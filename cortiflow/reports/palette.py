"""The colours of the figures and of their legends. They stay apart for colour-blind readers."""

Colour = tuple[int, int, int]

COLOURS: dict[str, Colour] = {
    "mask": (255, 80, 80),
    "lesion": (230, 90, 255),
    "GM": (255, 170, 0),
    "WM": (70, 170, 255),
    "CSF": (0, 190, 150),
    "white": (70, 170, 255),
    "pial": (255, 80, 80),
    "patch": (255, 230, 0),
    "found": (0, 190, 120),
    "missed": (70, 170, 255),
    "false": (255, 120, 0),
}
# The viewer draws these among the structures, which have FreeSurfer's colours.
VIEWER_COLOURS = COLOURS | {"white": (40, 255, 40), "pial": (255, 0, 0), "mask": (255, 170, 200)}
_BLUE_TO_RED = [(30, 80, 170), (130, 180, 220), (240, 240, 240), (240, 160, 110), (175, 25, 40)]
# For each scale: its least and greatest value, and colours at even steps between them.
SCALES: dict[str, tuple[float, float, list[Colour]]] = {
    "bias": (0.7, 1.3, _BLUE_TO_RED),
    "change": (-0.3, 0.3, _BLUE_TO_RED),
    "thickness": (1.0, 4.5, [(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37)]),
}
