"""Where a ray meets a triangle, and how the material there scatters light."""
