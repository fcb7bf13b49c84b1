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

Shades = NDArray[np.float32]


def read_shades(path: Path, upright: bool) -> tuple[Shades, NDArray[np.uint8] | None]:
    """Lightness from 0 to 1 and, if there is any, opacity from 0 to 255. Row 0 is the top."""
    too_large = over_limit(path, size_limits.PIXELS, "pixels", "Crop it or scale it down.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=FORMATS) as image:
            if image.width * image.height > size_limits.PIXELS:
                raise too_large
            return _shades(ImageOps.exif_transpose(image) if upright else image)
    except ScenarioError:
        raise
    except Image.DecompressionBombError:
        raise too_large from None
    except Exception as error:  # Pillow's decoders raise many kinds for a damaged file.
        if getattr(error, "errno", None):
            raise unreadable(path, error) from None
        raise ScenarioError(f"{path}: not a picture, or a damaged one. Save it again as PNG.") from None


def _shades(image: Image.Image) -> tuple[Shades, NDArray[np.uint8] | None]:
    if image.mode.startswith("I") or image.mode == "F":  # Pillow would clip these to 8 bits, not scale them.
        levels = np.asarray(image)
        clear = image.info.get("transparency")
        shades = np.clip(levels.astype(np.float32) / (1 if image.mode == "F" else 65535), 0, 1)
        return np.nan_to_num(shades, nan=1.0), None if clear is None else np.uint8(255) * (levels != clear)
    if image.has_transparency_data:
        image = image.convert("RGBA")
    opacity = np.asarray(image.getchannel("A")) if image.mode == "RGBA" else None
    return np.asarray(image.convert("L")) / np.float32(255), opacity


def read_raster(path: Path) -> Raster:
    """Darker is denser, and what is transparent counts as white."""
    shades, opacity = read_shades(path, upright=True)
    ink = Image.fromarray(1 - shades if opacity is None else (1 - shades) * opacity)
    levels = np.asarray(ink.resize((min(ink.width, FINEST), min(ink.height, FINEST)), Image.Resampling.BOX))
    if not levels.any():
        raise ScenarioError(f"{path}: all white or transparent. Draw the target in a dark colour.")
    if (ground := np.median(levels)) < levels.max() / 2 and ground > levels.mean() / 4:
        warn(f"{path}: its background is not white, and will draw much of the swarm. Raise its contrast.")
    levels = np.round(levels[::-1].T * (65535 / levels.max()))
    return Raster(len(levels), levels.astype("<u2").tobytes())
