"""Each paper's method as it is printed: no atlas, no clamp and no added force.

Where a paper has an operator act by hand, or leaves a value open, a comment marked "Stand-in" says what we do.
"""
