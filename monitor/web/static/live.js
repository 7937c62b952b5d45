// Keeps the part #live current, and filters as one types. The pages work without it.
"use strict";

let timer;
let latestRequest = 0;

function isInUse() {
  const live = document.getElementById("live");
  const typing = [...live.querySelectorAll("input:not([type=hidden])")].some(
    (input) => input.value !== input.defaultValue || input === document.activeElement,
  );
  return typing || live.querySelector("details[open]") !== null;
}

async function refresh() {
  const request = ++latestRequest;
  let fresh = null;
  try {
    // Built from its parts, as fetch refuses an address that holds a password.
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, { signal: AbortSignal.timeout?.(20000) });
    fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("live");
  } catch {
    // The banner below says so.
  }
  if (request !== latestRequest) return;
  document.getElementById("offline").hidden = fresh !== null;
  if (fresh && !isInUse()) swapIn(fresh);
  schedule();
}

function swapIn(fresh) {
  const live = document.getElementById("live");
  const focused = live.contains(document.activeElement) && document.activeElement.href;
  live.replaceWith(fresh);
  [...fresh.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

function schedule(delayMs = 1000 * document.getElementById("live").dataset.everyS) {
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden || refresh(), delayMs);
}

if (document.getElementById("live")) {
  schedule();
  document.addEventListener("visibilitychange", () => schedule(0));
}

document.getElementById("filter")?.addEventListener("input", (event) => {
  const query = new URLSearchParams(new FormData(event.currentTarget));
  history.replaceState(null, "", `?${query}`);
  schedule(200);
});

// A reading shows only its gauge's fields, and a gear brings the gauge that it was last measured with.
for (const reading of document.querySelectorAll("fieldset.reading")) {
  const { gear, gauge } = reading.elements;
  const gauges = JSON.parse(reading.dataset.gauges);
  const show = () => {
    for (const part of reading.querySelectorAll(".gauge")) part.hidden = part.dataset.gauge !== gauge.value;
  };
  gear.addEventListener("change", () => {
    // Not once a value is typed, which another gauge would hide.
    if (reading.querySelector(".gauge:not([hidden]) input").value) return;
    for (const name of Object.values(gauges).flatMap(Object.keys)) {
      if (name !== "gauge") reading.elements[name].value = "";
    }
    for (const [name, text] of Object.entries(gauges[gear.value] ?? {})) reading.elements[name].value = text;
    show();
  });
  gauge.addEventListener("change", show);
  show();
}

document.addEventListener("click", (event) => event.target.id === "print" && print());
