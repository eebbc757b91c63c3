"""`inpaint`: a picture is a grid with a few channels."""
