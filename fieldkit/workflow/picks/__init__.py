"""From records to events and their automatic picks."""
