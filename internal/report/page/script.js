"use strict";

for (const picker of document.querySelectorAll(".picker")) {
  const buttons = picker.querySelectorAll(":scope > .choices > button");
  const panels = picker.querySelectorAll(":scope > .panel");
  buttons.forEach((button, chosen) => button.addEventListener("click", () => {
    buttons.forEach((b, i) => b.setAttribute("aria-pressed", i === chosen));
    panels.forEach((p, i) => p.classList.toggle("closed", i !== chosen));
  }));
}

// A saved figure is dark on white, whatever the reader's theme.
function asSVG(figure) {
  const svg = figure.querySelector("svg").cloneNode(true);
  svg.setAttribute("style", "color:#1f2328;background:#fff");
  return "data:image/svg+xml;charset=utf-8," + encodeURIComponent(new XMLSerializer().serializeToString(svg));
}

async function asPNG(figure) {
  const image = new Image();
  image.src = asSVG(figure);
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = 3 * image.width;
  canvas.height = 3 * image.height;
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return canvas.toDataURL("image/png");
}

for (const figure of document.querySelectorAll("figure")) {
  const bar = figure.appendChild(document.createElement("div"));
  bar.className = "save";
  for (const [format, encode] of [["png", asPNG], ["svg", asSVG]]) {
    const button = bar.appendChild(document.createElement("button"));
    button.textContent = format.toUpperCase();
    button.title = "Save as " + button.textContent;
    button.addEventListener("click", async () => {
      const link = document.createElement("a");
      link.download = figure.dataset.name + "." + format;
      link.href = await encode(figure);
      link.click();
    });
  }
}
