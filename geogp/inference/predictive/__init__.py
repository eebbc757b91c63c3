"""The distribution that is predicted: its transform, its form, and the way back to the user's units."""
