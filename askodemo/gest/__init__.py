"""Any askodemo algorithm as a gest-api generator, for libEnsemble, Xopt and their kin."""

from askodemo.extras import require

require("gest_api", "gest")

from askodemo.gest.generator import Generator  # noqa: E402

__all__ = ["Generator"]
