"""How well kriging does: at samples that are left out, and at the targets."""
