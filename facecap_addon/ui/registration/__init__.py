"""The sidebar that registers scans."""
