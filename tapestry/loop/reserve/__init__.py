"""The samples that the mesh has no place for just now, and their way back into it."""
