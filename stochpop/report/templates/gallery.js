// One of the page's ready-made charts at a time.
const form = document.getElementById("explore"), { chart: chooser, at: slider } = form.elements;
const panel = new Panel(form.querySelector(".panel"), slider), groups = new Map();

pageData.forEach(({ group, title }, index) => {
  if (!groups.has(group)) groups.set(group, chooser.appendChild(element("optgroup", { label: group })));
  groups.get(group).append(element("option", { value: index }, title));
});

// The slider must take any value from the address, before a chart sets its limits.
const unbounded = () => Object.assign(slider, { min: 0, max: 9999 });
addEventListener("hashchange", unbounded);
unbounded().value = 9999;
keepInAddress(form, () => {
  const chart = pageData[chooser.value], steps = chart.lines.flatMap(({ x }) => x), wanted = slider.value;
  Object.assign(slider, { min: Math.min(...steps), max: Math.max(...steps) });
  slider.value = wanted;
  panel.show(chart);
  form.ariaBusy = false;
});
