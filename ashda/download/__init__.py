"""Getting files over HTTP: GFS weather, and public files by checksum."""
