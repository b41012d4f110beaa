"""Files that come with scans."""
