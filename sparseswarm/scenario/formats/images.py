"""Pictures, as maps and as targets."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from sparseswarm.errors import ScenarioError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats.text_files import over_limit, unreadable
from sparseswarm.scenario.model import Raster

# Not those that Pillow hands to other programs.
FORMATS = ("PNG", "JPEG", "PPM", "BMP", "TIFF", "GIF", "WEBP")
FINEST = 1024  # Pixels along a target's side. No swarm can show more.
GDAL_NODATA = 42113  # The TIFF tag.
MEASUREMENTS = 'For a raster of measurements, use a target of kind "grid".'

Shades = NDArray[np.float32]


def read_shades(path: Path, as_viewed: bool) -> tuple[Shades, NDArray[np.uint8] | None]:
    """Lightness from 0 to 1 and, if there is any, opacity from 0 to 255. Row 0 is the top.

    `as_viewed` turns it upright and makes its no-data transparent, which ROS's map server does not.
    """
    too_large = over_limit(path, size_limits.PIXELS, "pixels", "Crop it or scale it down.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=FORMATS) as image:
            if image.width * image.height > size_limits.PIXELS:
                raise too_large
            no_data = getattr(image, "tag_v2", {}).get(GDAL_NODATA)
            shades, opacity = _shades(turned := ImageOps.exif_transpose(image) if as_viewed else image)
            if no_data and as_viewed:
                known = _known(np.asarray(turned), float(no_data.replace(",", ".")))
                opacity = known * (np.uint8(255) if opacity is None else opacity)
    except ScenarioError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except Exception as error:  # Pillow's decoders raise many kinds for a damaged file.
        if getattr(error, "errno", None):
            raise unreadable(path, error) from None
        remedy = f"Save it again as PNG. {MEASUREMENTS if path.suffix.lower().startswith('.tif') else ''}"
        raise ScenarioError(f"{path}: not a picture, or a damaged one. {remedy.strip()}") from None
    clipped = (shades < 0) | (shades > 1)
    if as_viewed and (clipped if opacity is None else clipped & (opacity > 0)).any():
        warn(f"{path}: some values are blacker than black or whiter than white. {MEASUREMENTS}")
    return np.clip(shades, 0, 1, out=shades), opacity


def _known(levels: np.ndarray, no_data: float) -> np.ndarray:
    """Programs write a real no-data value with fewer digits than it has."""
    missing = np.isclose(levels, no_data, rtol=1e-5 * (levels.dtype.kind == "f"), atol=0, equal_nan=True)
    return np.logical_not(np.atleast_3d(missing)[..., :3].all(axis=2))


def _shades(image: Image.Image) -> tuple[Shades, NDArray[np.uint8] | None]:
    if image.mode.startswith("I") or image.mode == "F":  # Pillow would clip these to 8 bits, not scale them.
        levels = np.asarray(image)
        clear = image.info.get("transparency")
        shades = levels.astype(np.float32) / (1 if image.mode == "F" else 65535)
        return np.nan_to_num(shades, nan=1.0), None if clear is None else np.uint8(255) * (levels != clear)
    if image.has_transparency_data:
        image = image.convert("RGBA")
    opacity = np.asarray(image.getchannel("A")) if image.mode == "RGBA" else None
    return np.asarray(image.convert("L")) / np.float32(255), opacity


def read_raster(path: Path) -> Raster:
    """Darker is denser, and what is transparent or no-data counts as white."""
    shades, opacity = read_shades(path, as_viewed=True)
    levels = shrunk(1 - shades if opacity is None else (1 - shades) * opacity)
    if not levels.any():
        raise ScenarioError(f"{path}: all white or transparent. Draw the target in a dark colour.")
    if (ground := np.quantile(levels, 0.5, method="lower")) < levels.max() / 2 and ground > levels.mean() / 4:
        warn(f"{path}: its background is not white, and will draw much of the swarm. Raise its contrast.")
    return packed(levels[::-1])


def shrunk(densities: Shades) -> Shades:
    """Averaged down to at most `FINEST` a side."""
    image = Image.fromarray(densities)
    return np.asarray(
        image.resize((min(image.width, FINEST), min(image.height, FINEST)), Image.Resampling.BOX)
    )


def packed(densities: Shades) -> Raster:
    """From [row, column], with row 0 at ymin."""
    levels = np.round(densities.T * (65535 / densities.max()))
    return Raster(len(levels), levels.astype("<u2").tobytes())
