"""Kedro's configuration in three layers: `conf/base`, the site's folder, and `conf/local`."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from kedro.config import MissingConfigException, OmegaConfigLoader
from omegaconf import OmegaConf

from bearingwatch.errors import InputError, suggest
from bearingwatch.pipelines.options import BASE_CONF, Options
from bearingwatch.site.loading import load_site
from bearingwatch.storage.paths import Workspace

_DEFAULT_ENV, _LOCAL = "simulated", "local"
_PATTERNS = {name: [f"{name}*", f"{name}*/**"] for name in ("catalog", "parameters", "credentials")}
#: A loader fills in `${…}` through resolvers that belong to the whole process, so only one may read at a time.
_RESOLVERS = threading.RLock()


class LayeredConfig(OmegaConfigLoader):
    """Reads `conf/base`, then `conf/<env>`, then `conf/local`. Outside a checkout the package has the base."""

    def __init__(self, conf: Path, env: str | None, runtime_params: dict[str, Any]) -> None:
        base = conf / "base" if (conf / "base").is_dir() else BASE_CONF
        shared: dict[str, Any] = {
            "runtime_params": runtime_params | {"base_conf": str(base.absolute())},
            "config_patterns": _PATTERNS,
            "ignore_hidden": False,  # the package may well be installed under .venv
            "merge_strategy": {"parameters": "soft"},
        }
        layered = (conf / _LOCAL).is_dir() and env != _LOCAL
        with _RESOLVERS:
            self._local = OmegaConfigLoader(conf, _LOCAL, base_env=_LOCAL, **shared) if layered else None
            super().__init__(conf, env, base_env=str(base), default_run_env=str(base), **shared)

    def __getitem__(self, key: str) -> dict[str, Any]:
        with _RESOLVERS:
            self._register_globals_resolver()
            return self._merged(key)

    def _merged(self, key: str) -> dict[str, Any]:
        if self._local is None or not (local := self._local[key]):
            return super().__getitem__(key)
        below: dict[str, Any] = {}
        with suppress(MissingConfigException):
            below = super().__getitem__(key)
        return OmegaConf.to_container(OmegaConf.merge(below, local)) if key == "parameters" else below | local  # type: ignore[return-value]


class SiteConfigLoader(LayeredConfig):
    """It finds the site file too, whose name the catalog's paths need."""

    def __init__(
        self, conf_source: str | Path, env: str | None = None, runtime_params: dict[str, Any] | None = None, **_: Any
    ) -> None:
        conf, given = Path(conf_source), runtime_params or {}
        options = Options.parse(given)
        if not env and not options.site:
            env = _LOCAL if (conf / _LOCAL / "site.yml").exists() else _DEFAULT_ENV
        if env and not (conf / env).is_dir():
            raise _no_site(conf, env)
        super().__init__(conf, env, given)
        options = Options.of(self["parameters"])
        if not (path := options.site or conf / str(env) / "site.yml").exists() and not options.site:
            raise _no_site(conf, str(env))
        site = load_site(path, options.data_dir)
        super().__init__(conf, env, given | _site_parameters(site.name, path, site.folder))


def catalog_entries(workspace: Path, site: str) -> dict[str, Any]:
    """Return the catalog of the site of that name, for a workspace that has a `conf/`."""
    conf = Workspace(workspace).conf.absolute()
    env, parameters = None, _site_parameters(site, workspace / "site.yml", workspace)
    for path in sorted(conf.glob("*/site.yml")):
        with suppress(InputError):  # another site's mistakes are not this one's
            if (found := load_site(path)).name == site:
                env, parameters = path.parent.name, _site_parameters(site, path, found.folder)
    return LayeredConfig(conf, env, parameters)["catalog"]


def _site_parameters(name: str, file: Path, folder: Path) -> dict[str, str]:
    return {"site_name": name, "site_file": str(file.absolute()), "site_folder": str(folder.absolute())}


def _no_site(conf: Path, env: str) -> InputError:
    hint = suggest(env, sorted(other.parent.name for other in conf.glob("*/site.yml")))
    return InputError(
        conf / env / "site.yml", "does not exist.", f"--env names a folder of conf/ with a site file. {hint}"
    )
