"""The sidebar of the character solve."""
