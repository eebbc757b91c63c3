"""The report of a command as one HTML page. It is loaded only when such a page is asked for."""
