from pathlib import Path

import pytest

import pp_dhsizing as dhs

SAMPLE = Path(__file__).parents[2] / "gis_samples" / "model_network"


@pytest.fixture(scope="session")
def build():
    def built(**settings):
        study = dhs.Study().updated({"sizing.method": "gradient"}).updated(settings)
        layers = (SAMPLE / f"{name}.geojson" for name in ("streets", "buildings", "plant"))
        return dhs.build_network(*layers, study)

    return built


@pytest.fixture(scope="session")
def built(build):
    """Shared, so never to be changed."""
    return build()
