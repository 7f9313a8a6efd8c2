// Runs the learner's rule. The server sends this file with a policy that lets it reach nothing.

onmessage = ({ data: { code, count, edges, order } }) => {
  const given = Array(count).fill(0);
  const helpers = {
    count,
    neighbors: (vertex) =>
      edges.filter((edge) => edge.includes(vertex - 1)).map(([a, b]) => a + b + 2 - vertex),
    colors: (vertices) => [...new Set(vertices.map((vertex) => given[vertex - 1]))].filter(Boolean),
    difference: (a, b) => a.filter((item) => !b.includes(item)),
    range: (first, last) => Array.from({ length: last - first + 1 }, (_, n) => first + n),
  };
  postMessage({ hasStarted: true });
  try {
    const rule = new Function("vertex", ...Object.keys(helpers), code);
    for (const vertex of order) {
      const color = rule(vertex + 1, ...Object.values(helpers));
      if (!Number.isInteger(color) || color < 1 || color > count) {
        throw new RangeError(
          `vertex ${vertex + 1} got ${color}, but a color is a whole number from 1 to ${count}.`,
        );
      }
      given[vertex] = color;
    }
    postMessage({ colors: given });
  } catch (error) {
    postMessage({ error: String(error) });
  }
};
