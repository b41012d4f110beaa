"""What every path shares: the top of the tab, the sample and the shots."""
