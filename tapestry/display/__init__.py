"""From a sampler to a picture: which rays next, what they change, and drawing the mesh."""
