"""Where and when: coordinate systems, the frames that turn places into points, and clocks."""
