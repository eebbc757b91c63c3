"""The plugin for QGIS, and putting it into a profile."""
