"""WIN and WIN32 telemetry files, and their channel tables."""
