const [WIDTH, HEIGHT] = [120, 24];

function svg(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

// Gives the element, and a function that draws [x, y] points with a dashed line at `base` if that is in range.
export function sparkline() {
  const element = svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": true });
  const [baseline, line] = [svg("path", { class: "base" }), svg("path", {})];
  element.append(baseline, line);

  function draw(points, tone, base = null) {
    element.setAttribute("class", `spark ${tone}`);
    const values = points.map(([, value]) => value);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const [first, last] = [points[0]?.[0], points.at(-1)?.[0]];
    const y = (value) => (high > low ? HEIGHT - 2 - ((HEIGHT - 4) * (value - low)) / (high - low) : HEIGHT / 2).toFixed(1);
    const columns = new Map(points.map(([x, value]) => [Math.round((WIDTH * (x - first)) / (last - first)), value]));
    line.setAttribute("d", last > first ? `M${[...columns].map(([x, value]) => `${x} ${y(value)}`).join("L")}` : "");
    baseline.setAttribute("d", last > first && base >= low && base <= high ? `M0 ${y(base)}H${WIDTH}` : "");
  }
  return [element, draw];
}
