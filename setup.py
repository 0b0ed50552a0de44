"""Package metadata. Build and tool settings are in pyproject.toml."""

import re
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
VERSION_FILE = HERE / "openspiel_bandit" / "core" / "__init__.py"

setup(
    name="openspiel_bandit",
    version=re.findall(r'VERSION = "(.+)"', VERSION_FILE.read_text(encoding="utf-8"))[0],
    description="Learn OpenSpiel games from sampled play, on sequence-form treeplexes.",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    python_requires=">=3.11",
    packages=find_packages(include=["openspiel_bandit*"]),
    package_data={"openspiel_bandit": ["py.typed", "evaluation/inspection/page.html"]},
    install_requires=[
        "absl-py>=2.1",
        "cachetools>=7",
        "cloudpickle>=3",
        "filelock>=3.20",
        "loky>=3.4",
        "matplotlib>=3.8",
        "numba>=0.61",
        "numpy>=2.0",
        "open_spiel>=2.0.2",
        "pylatexenc>=2.10",
        "scipy>=1.13",
        "threadpoolctl>=3.5",
        "tqdm>=4.66",
    ],
    extras_require={
        "dask": ["dask[distributed]"],
        "dev": [
            "hypothesis",
            "import-linter>=2.6",
            "mkdocs>=1.6,<2",
            "mkdocstrings[python]",
            "mypy",
            "pytest",
            "pytest-randomly",
            "pytest-timeout",
            "pytest-xdist",
            "ruff",
            "types-cachetools",
        ],
    },
    entry_points={"console_scripts": ["openspiel-bandit = openspiel_bandit.__main__:run"]},
)
