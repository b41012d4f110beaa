"""The sidebar and overlays that judge a solve."""
