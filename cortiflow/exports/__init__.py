"""What other programs take from us: FreeSurfer's tables, wide tables and smoothed maps."""
