"""The events screen: the list, the map and the depth section."""
