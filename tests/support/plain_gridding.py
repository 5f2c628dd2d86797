"""The gridding equations in plain NumPy, sharing no code with the kernels."""

import numpy as np


def unit_vectors(lat, lon):
    lat, lon = np.radians(np.asarray(lat, float)), np.radians(np.asarray(lon, float))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def angles(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def footprints(random, count, lat, lon, size):
    """Skewed, turned quadrilaterals about `size` degrees wide, scattered round a place."""
    centre = unit_vectors(lat, lon) + np.radians(size) * random.normal(size=(count, 3))
    centre /= np.linalg.norm(centre, axis=1, keepdims=True)
    one = np.cross(centre, random.normal(size=(count, 3)))
    one /= np.linalg.norm(one, axis=1, keepdims=True)
    other = np.cross(centre, one)
    u, v = (
        np.radians(size / 2) * np.array(signs) * random.uniform(0.7, 1, (count, 4))
        for signs in ([-1, 1, 1, -1], [-1, -1, 1, 1])
    )
    return angles(centre[:, None] + u[..., None] * one[:, None] + v[..., None] * other[:, None])


def cells(grid, lat, lon):
    row = np.floor((np.minimum(lat, 90 - 1e-10) - grid.south) / grid.lat_step)
    column = np.floor((lon - grid.west) % 360 / grid.lon_step)
    inside = (row >= 0) & (row < grid.rows) & (column < grid.columns)
    return np.where(inside, row * grid.columns + column, -1).astype(int)


def subpixels(lat_corners, lon_corners):
    """Latitudes and longitudes, as (sub-pixel, pixel)."""
    a, b, c, d = np.moveaxis(unit_vectors(lat_corners, lon_corners), 1, 0)
    u, v = (np.indices((5, 5)).reshape(2, 25, 1, 1) + 0.5) / 5
    return angles((1 - u) * (1 - v) * a + u * (1 - v) * b + u * v * c + (1 - u) * v * d)


def subpixel_counts(grid, lat_corners, lon_corners):
    """{(pixel, cell): n}"""
    counts = {}
    for of_pixels in cells(grid, *subpixels(lat_corners, lon_corners)):
        for pixel, cell in enumerate(of_pixels):
            if cell >= 0:
                counts[pixel, cell] = counts.get((pixel, cell), 0) + 1
    return counts


def statistics(n, x, sigma, time, inverse_variance):
    """Of the pixels in one cell, on one level."""
    w = n / sigma**2 if inverse_variance else n
    mean, effective = np.sum(w * x) / w.sum(), w.sum() ** 2 / np.sum(w**2)
    std = np.nan
    if len(x) > 1:
        std = np.sqrt(np.sum(w * (x - mean) ** 2) / w.sum() * effective / (effective - 1))
    return {
        "ozone": mean,
        "ozone_uncertainty": np.sqrt(np.sum((w * sigma) ** 2)) / w.sum(),
        "ozone_uncertainty_knmi": np.sum(n / sigma**2) ** -0.5,
        "ozone_std": std,
        "ozone_sem": std / np.sqrt(effective),
        "observation_count": len(x),
        "effective_time": np.sum(w * time) / w.sum(),
    }
