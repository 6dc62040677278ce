// What Shiny's own inputs do not cover. Everything else is on the server.
const mostBytes = document.currentScript.dataset.megabytes * 1e6;
const send = (name, value) => Shiny.setInputValue(name, value, { priority: "event" });

// Shiny sends text after a pause in typing, which a quick click on a button would overtake.
document.addEventListener("input", ({ target }) => {
  const grid = target.closest(".rc-grid table");
  if (grid) {
    const cells = [...grid.querySelectorAll("input")].map((cell) => cell.value.trim());
    send("grid_typed", { of: grid.dataset.of, effect: grid.dataset.effect, cells });
  } else if (target.id === "list") {
    send("list_typed", target.value);
  } else if (target.matches("textarea, input[type=text], #settings input") && target.id !== "c_hat") {
    $(target).trigger("change");
    if (target.closest("#settings")) send("settings_typed", true);
  }
});

// The server sets these too. Only a user's choice is sent, or the two could answer each other forever.
document.addEventListener("change", ({ target }) => {
  if (target.matches("#dataset, #family, #set, #model")) send(`${target.id}_picked`, target.value);
});

let awaited = null; // where the answer to the last button will appear
const answers = { derive: "derived", profile: "derived", area: "derived", anodev: "studied", paired: "studied" };

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  if (button.dataset.question && !confirm(button.dataset.question)) event.stopPropagation();
  if (button.dataset.remove) send("remove", button.dataset.remove);
  awaited = answers[button.id];
}, true);

$(document).on("shiny:value", ({ name }) => {
  if (name !== awaited) return;
  awaited = null;
  setTimeout(() => document.querySelector(`#${name} .rc-step`)?.scrollIntoView({ block: "nearest" }), 200);
});

// The server refuses these too, but only once they are on their way.
for (const kind of ["change", "drop"]) {
  document.addEventListener(kind, (event) => {
    const files = [...(event.dataTransfer?.files ?? event.target.files ?? [])];
    const large = files.find((file) => file.size > mostBytes);
    if (large) {
      event.preventDefault();
      event.stopPropagation();
      send("too_large", large.name);
    }
  }, true);
}

// A file dropped anywhere is opened, and does not take the place of the page.
// Shiny sees to those dropped on a file's own field.
document.addEventListener("dragover", (event) => event.preventDefault());
document.addEventListener("drop", (event) => {
  if (event.target.closest(".input-group") || !event.dataTransfer.files.length) return;
  event.preventDefault();
  document.querySelector("a[data-value=Data]").click();
  const opener = document.getElementById("files");
  opener.files = event.dataTransfer.files;
  $(opener).trigger("change");
});
