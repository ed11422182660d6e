"use strict";
const all = (root, selector) => [...root.querySelectorAll(selector)];
const KEYS = { ArrowLeft: "back", ArrowRight: "next", Home: "first", End: "last", p: "play" };

// The keys go to the run that was last used, or else to the first.
let active = null;

// Marks a line of the source, and brings it into view.
function pointAt(article, name, mark) {
  all(article, ".line").forEach((line) => line.classList.toggle(mark, line.dataset.line === name));
  const line = article.querySelector(`.line.${mark}`);
  const column = article.querySelector(".left");
  if (line) column.scrollTop = line.offsetTop - column.clientHeight / 2;
}

function setUpPlayer(article, player) {
  const frames = all(player, ".frame");
  const rows = all(player, ".steps tr");
  const playButton = player.querySelector("[data-go=play]");
  let position = 0;
  let timer = null;
  const show = (wanted) => {
    position = Math.max(0, Math.min(frames.length - 1, wanted));
    frames.forEach((frame, index) => (frame.hidden = index !== position));
    rows.forEach((row, index) => row.classList.toggle("current", index === position));
    const steps = player.querySelector(".steps");
    steps.scrollTop = rows[position].offsetTop - steps.clientHeight / 2;
    player.querySelector("output").textContent = `${position + 1} of ${frames.length}`;
    pointAt(article, frames[position].dataset.at, "current");
  };
  const stop = () => {
    clearInterval(timer);
    timer = null;
    playButton.textContent = "Play";
  };
  const go = (where) => {
    active = go;
    const wasPlaying = timer !== null;
    stop();
    if (where !== "play") {
      show({ first: 0, back: position - 1, next: position + 1, last: frames.length }[where]);
    } else if (!wasPlaying) {
      if (position === frames.length - 1) show(0);
      playButton.textContent = "Pause";
      timer = setInterval(() => {
        show(position + 1);
        if (position === frames.length - 1) stop();
      }, 700);
    }
  };
  for (const button of all(player, "[data-go]")) {
    button.addEventListener("click", () => go(button.dataset.go));
  }
  player.addEventListener("focusin", () => (active = go));
  rows.forEach((row, index) => row.addEventListener("click", () => (stop(), show(index))));
  player.querySelector("summary").addEventListener("click", () => setTimeout(() => player.open && go("last")));
  if (player.open) {
    active ??= go;
    show(frames.length);
  }
}

function setUpInvariants(article, section) {
  const tabs = all(section, "[data-choose]");
  const chooseDomain = (name) => {
    tabs.forEach((tab) => tab.setAttribute("aria-pressed", tab.dataset.choose === name));
    all(section, "[data-domain]").forEach((part) => (part.hidden = part.dataset.domain !== name));
  };
  const chooseLine = (chosen) => {
    all(article, ".line").forEach((line) => line.classList.toggle("chosen", line === chosen));
    all(section, "[data-for]").forEach((part) => (part.hidden = part.dataset.for !== chosen.dataset.line));
  };
  tabs.forEach((tab) => tab.addEventListener("click", () => chooseDomain(tab.dataset.choose)));
  for (const line of all(article, ".line[role=button]")) {
    line.addEventListener("click", () => chooseLine(line));
    line.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      chooseLine(line);
    });
  }
  if (tabs.length > 0) chooseDomain(tabs[0].dataset.choose);
  const opening = all(article, ".line").find((line) => line.dataset.line === section.dataset.at);
  if (opening && !article.querySelector(".player")) {
    chooseLine(opening);
    pointAt(article, section.dataset.at, "chosen");
  }
}

for (const article of all(document, "article")) {
  all(article, ".player").forEach((player) => setUpPlayer(article, player));
  all(article, ".invariants").forEach((section) => setUpInvariants(article, section));
  const doubt = article.querySelector(".doubt");
  if (doubt && !article.querySelector(".player")) pointAt(article, doubt.dataset.at, "current");
}

document.addEventListener("keydown", (event) => {
  if (!active || !Object.hasOwn(KEYS, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  active(KEYS[event.key]);
});
