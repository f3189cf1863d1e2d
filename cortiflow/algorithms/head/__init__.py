"""One model of the whole head: a probabilistic atlas, its pose, and classes that are learnt from the scan."""
