"use strict";
const all = (root, selector) => [...root.querySelectorAll(selector)];
const KEYS = { ArrowLeft: "back", ArrowRight: "next", Home: "first", End: "last", p: "play" };

// The keys go to the run that was last used, or else to the first.
let active = null;

function setUpPlayer(article, player) {
  const frames = all(player, ".frame");
  const playButton = player.querySelector("[data-go=play]");
  let position = 0;
  let timer = null;
  const show = (wanted) => {
    position = Math.max(0, Math.min(frames.length - 1, wanted));
    frames.forEach((frame, index) => (frame.hidden = index !== position));
    player.querySelector("output").textContent = `${position} of ${frames.length - 1}`;
    for (const line of all(article, ".line")) {
      line.classList.toggle("current", line.dataset.line === frames[position].dataset.at);
    }
    const current = article.querySelector(".line.current");
    const column = article.querySelector(".left");
    if (current) column.scrollTop = current.offsetTop - column.clientHeight / 2;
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
  active ??= go;
  show(0);
}

function setUpInvariants(article, section) {
  const tabs = all(section, "[data-choose]");
  const chooseDomain = (name) => {
    tabs.forEach((tab) => tab.setAttribute("aria-pressed", tab.dataset.choose === name));
    all(section, "[data-domain]").forEach((part) => (part.hidden = part.dataset.domain !== name));
  };
  const chooseLine = (chosen) => {
    section.querySelector(".hint").hidden = true;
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
  chooseDomain(tabs[0].dataset.choose);
}

for (const article of all(document, "article")) {
  all(article, ".player").forEach((player) => setUpPlayer(article, player));
  all(article, ".invariants").forEach((section) => setUpInvariants(article, section));
}

document.addEventListener("keydown", (event) => {
  if (!active || !Object.hasOwn(KEYS, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  active(KEYS[event.key]);
});
