"""AWS's regions, partitions and host names. Nothing here looks a name up."""
