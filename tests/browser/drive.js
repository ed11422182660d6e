// Appended to the report on `programs/reverse_loses_tail.while`, whose run is
// `y := nil` (line 2), the loop's test (line 3) and `x.next := y` (line 4).
const failures = [];
const expect = (what, actual, wanted) => {
  if (JSON.stringify(actual) !== JSON.stringify(wanted)) failures.push(`${what}: ${JSON.stringify(actual)}`);
};
const visible = (selector) => [...document.querySelectorAll(selector)].filter((part) => part.offsetParent !== null);
const press = (key, target = document.body) => target.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
const click = (selector) => document.querySelector(selector).click();
const step = () => [visible(".steps .current").map((row) => row.cells[1].textContent), visible(".line.current").map((line) => line.dataset.line)];
const firstCell = () => {
  const box = visible(".frame")[0].querySelector("rect").getBoundingClientRect();
  return [box.x, box.y];
};

expect("at first", step(), [["x.next := y"], ["4"]]);
expect("the frames", visible(".stack tr").map((row) => row.textContent), ["xc1", "ynil"]);
press("Home");
expect("at the start", step(), [["input"], []]);
const place = firstCell();
click("[data-go=next]");
expect("after the button", step(), [["y := nil"], ["2"]]);
press("ArrowRight");
expect("after the key", step(), [["while x != nil"], ["3"]]);
press("End");
press("ArrowRight");
expect("at the end", step(), [["x.next := y"], ["4"]]);
expect("the first cell", firstCell(), place);
expect("marked cells", visible(".frame")[0].querySelectorAll('rect[stroke="#c81e1e"]').length, 1);
click("[data-go=back]");
expect("a step back", step()[1], ["3"]);

expect("states before a choice", visible("[data-domain]").length, 0);
click('.line[data-line="3"]');
expect("the first domain", visible("[data-domain]").map((part) => part.dataset.domain), ["formulas"]);
click("[data-choose=canonical]");
press("Enter", document.querySelector('.line[data-line="2"]'));
expect("another line", visible("[data-for]").map((part) => part.dataset.for), ["2"]);
expect("another domain", visible("[data-domain]").map((part) => part.dataset.domain), ["canonical"]);
expect("pictures", visible("[data-domain] figure").length > 0, true);

press("Home");
click("[data-go=play]");
setTimeout(() => {
  expect("after playing", step()[1], ["4"]);
  document.title = failures.length === 0 ? "passed" : `failed: ${failures.join("; ")}`;
}, 5000);
