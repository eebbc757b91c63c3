"""From drill holes to composites, and from blocks to tonnes."""
