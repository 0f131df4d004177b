"""From meter and weather files to a case with typical days."""
