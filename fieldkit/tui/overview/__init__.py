"""The overview screen: stations against time, and what needs doing."""
