"""The builders of the Nipype graphs."""
