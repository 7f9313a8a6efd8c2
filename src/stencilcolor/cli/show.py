from stencilcolor.cli.arguments import Outputs, Required, StencilName, read_stencil
from stencilcolor.cli.output import check_outputs, say, write_outputs
from stencilcolor.core.problem.stencil import Stencil


def run(name: StencilName, required: Required = None, outputs: Outputs = None) -> None:
    """Draw a stencil. Save it as .toml, .svg or .png."""
    from stencilcolor.cli.drawing import draw_stencil

    stencil = read_stencil(name, required)
    check_outputs(Stencil, outputs)
    say(f"{stencil}: {stencil.description}" if stencil.description else str(stencil))
    draw_stencil(stencil)
    write_outputs(stencil, outputs)
