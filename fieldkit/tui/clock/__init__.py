"""The clock screen: corrections against time, and the radio mark of a record."""
