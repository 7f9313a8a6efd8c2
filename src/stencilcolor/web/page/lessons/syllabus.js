// The lessons: what each says, which boards it offers, and the view that draws it.

import { columnsView } from "./views/columns.js";
import { dissectionView } from "./views/dissection.js";
import { paintingView } from "./views/painting.js";
import { productView } from "./views/product.js";
import { twoSidedView } from "./views/two-sided.js";

export const MATRIX_LABELS = {
  band: "Band, 6×6",
  arrow: "Arrow, 6×6",
  ring: "Ring, 7×7",
  crown: "Crown, 12×8",
  bordered: "Bordered band, 9×9",
  star: "Star, 8×8",
  grid3: "3×3 grid",
  grid4: "4×4 grid",
  grid5: "5×5 grid",
};

const rostami = (section) =>
  `After M. A. Rostami, “Combining partial Jacobian computation and preconditioning”, section ${section}.`;

export const LESSONS = new Map(
  Object.entries({
    columns: {
      label: "Columns",
      title: "Column compression",
      introduction:
        "Columns that share no row can be added up and still told apart, so one product gives them all. " +
        "In the graph, two columns are joined when they share a row. You pick only the order: each vertex " +
        "takes the lowest color that no neighbor has. Use as few colors as you can.",
      credit: rostami("4.3.1"),
      matrices: ["band", "crown", "ring", "arrow", "grid4", "grid5"],
      view: columnsView,
      hasRule: true,
      canExport: true,
    },
    "two-sided": {
      label: "Two sides",
      title: "Two-sided compression",
      introduction:
        "One full row forces a color for every column, and one full column a color for every row. Using both " +
        "sides escapes that. Rows and columns are the vertices here, and entries the edges. Color vertices " +
        "until every entry can be read from one side. The score is the sum of both counts.",
      credit: rostami("4.3.2"),
      matrices: ["arrow", "bordered", "band", "grid3"],
      view: twoSidedView,
      canExport: true,
    },
    partial: {
      label: "Partial",
      title: "Partial Jacobians",
      introduction:
        "A preconditioner often needs only some entries, and those take fewer colors. First click the entries " +
        "that you require; your first vertex fixes them. Then color as with two sides. Other entries that " +
        "happen to be readable come free, and can make the preconditioner better.",
      credit: rostami("4.3.2"),
      matrices: ["grid3", "bordered", "arrow", "band"],
      view: twoSidedView,
      canExport: true,
    },
    dissection: {
      label: "Dissection",
      title: "Nested dissection",
      introduction:
        "A separator is a set of vertices without which the graph falls apart. With its rows and columns " +
        "last, the parts become diagonal blocks that can be factored apart, with no fill between them. Find a " +
        "small separator whose parts differ by at most one vertex, and then split each part again.",
      credit: rostami("4.3.3"),
      matrices: ["grid4", "grid3", "grid5", "bordered"],
      view: dissectionView,
      charted: ["First separator", "All separators", "Largest part", "Smallest part"],
    },
    product: {
      label: "Parallel product",
      title: "The parallel matrix-vector product",
      introduction:
        "To compute y = Ax, each process owns some rows of A and the same entries of x. It must receive every " +
        "other entry that its rows read. Share the vertices evenly, and cut few edges. The volume can differ " +
        "from the cut: an entry goes to a process once, however many rows read it there.",
      credit: rostami("4.3.4"),
      matrices: ["grid4", "grid3", "grid5", "star"],
      view: productView,
      charted: ["Edges cut", "Volume"],
      footnote: "Row imbalance",
    },
    painting: {
      label: "Paint a tile",
      title: "Painting a tile",
      introduction:
        "A tile that wraps around at its edges can be repeated over a grid of any size. Paint it so that " +
        "wherever the stencil lies, its cells all differ in color. Point at a cell to see which others it " +
        "conflicts with. Can you match the best tile there is?",
      credit: "The minimum is that of stencilcolor’s find_tile.",
      view: paintingView,
      canExport: true,
    },
  }),
);
