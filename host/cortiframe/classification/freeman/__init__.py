"""The `freeman` method: frames found by He, classified by the nearest centroid."""
