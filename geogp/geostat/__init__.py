"""What analysts do, on labelled data with coordinate systems."""
