// The server draws the page. This fetches it again and swaps in the panels that changed.
"use strict";

const PERIOD_MS = 500;
const PATIENCE_MS = 4000;

function show(fresh) {
  const main = document.querySelector("main");
  document.title = fresh.title;
  main.className = fresh.querySelector("main").className;
  const panels = [...fresh.querySelectorAll("main > [id]")];
  // A run of another kind has other panels.
  if (!panels.every((panel) => document.getElementById(panel.id))) {
    main.replaceChildren(...panels);
    return;
  }
  for (const panel of panels) {
    const shown = document.getElementById(panel.id);
    if (!shown.isEqualNode(panel)) shown.replaceWith(panel);
  }
}

async function refresh() {
  let answered = false;
  try {
    const response = await fetch(location.pathname, { signal: AbortSignal.timeout(PATIENCE_MS) });
    show(new DOMParser().parseFromString(await response.text(), "text/html"));
    answered = true;
  } catch {
    document.querySelector("main").className = "stale";
  }
  document.getElementById("lost").hidden = answered;
  setTimeout(refresh, PERIOD_MS);
}

setTimeout(refresh, PERIOD_MS);
