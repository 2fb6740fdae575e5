"use strict";
const byId = id => document.getElementById(id);

// What a reader has chosen is kept with the page's entry in the history, so that Back brings it back.
function remember(name, state) {
  try { history.replaceState({...history.state, [name]: state}, ""); } catch { /* some viewers forbid it */ }
}
const recalled = name => (history.state || {})[name];

// A forecast that was opened through `latest` links to its own folder, since `latest` moves on.
(() => {
  const own = document.body.dataset.folder;
  if (!own) return;
  if (/\/latest\/[^/]*$/.test(location.pathname)) {
    for (const link of document.querySelectorAll(".files a")) {
      link.setAttribute("href", `../forecasts/${encodeURIComponent(own)}/${link.getAttribute("href")}`);
    }
    byId("history").setAttribute("href", "../report.html");
  }
})();

// The reader's own clock tells when a forecast has run out, even if no cycle comes to say so.
(() => {
  const expired = byId("expired");
  if (!expired) return;
  const check = () => expired.hidden = Date.now() <= 1000 * Number(expired.dataset.until);
  check();
  setInterval(check, 60000);
})();

// The diagnostics' figures, by time.
(() => {
  const [series, play, time, when] = ["series", "play", "time", "when"].map(byId);
  if (!series) return;
  const frames = [...document.querySelectorAll(".frames")].map(one => [...one.children]);
  const notes = [...document.querySelectorAll("#maps .note")];
  let timer = null;

  function show() {
    const chosen = frames[series.selectedIndex][time.value];
    for (const frame of frames.flat()) frame.hidden = frame !== chosen;
    notes.forEach((note, n) => note.hidden = n !== series.selectedIndex || !note.textContent);
    when.textContent = time.ariaValueText = chosen.dataset.time;
    remember("figures", [series.selectedIndex, time.value]);
  }

  function run(on) {
    clearInterval(timer);
    timer = on ? setInterval(() => { time.value = (Number(time.value) + 1) % frames[0].length; show(); }, 500) : null;
    play.textContent = on ? "Pause" : "Play";
  }

  series.addEventListener("change", show);
  time.addEventListener("input", () => { run(false); show(); });
  play.addEventListener("click", () => run(timer === null));
  addEventListener("pageshow", () => {
    const state = recalled("figures");
    if (state && state[0] < frames.length) [series.selectedIndex, time.value] = state;
    show();
  });
})();
