import json

from stencilcolor.cli.arguments import Json
from stencilcolor.cli.output import say
from stencilcolor.files.stencils.catalog import catalog_names, from_catalog


def run(as_json: Json = False) -> None:
    """List the stencils of the catalog."""
    stencils = sorted(
        map(from_catalog, catalog_names()), key=lambda s: (len(s.fields) > 1, s.dims, len(s.couplings))
    )
    if as_json:
        say(json.dumps({stencil.name: stencil.description for stencil in stencils}))
        return
    width = max(len(stencil.name) for stencil in stencils)
    for stencil in stencils:
        say(f"{stencil.name:<{width}}  {stencil.dims}D  {stencil.description}")
