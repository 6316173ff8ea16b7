"""The one fold from records to a verdict. Every output only draws its `View`."""
