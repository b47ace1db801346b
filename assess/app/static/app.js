// Sends each change of a control as one edit, and keeps the keyboard's place when a part of the page is drawn again.

const boxesIn = root => [...root.querySelectorAll("input, select")];

function send(kind, control, value) {
  const key = JSON.parse(control.dataset.key || "null");
  Shiny.setInputValue("edit", JSON.stringify([kind, key, value ?? null]), { priority: "event" });
}

// With one end of a range empty, the other is still to be typed or cleared.
const isHalfTyped = box =>
  box.dataset.edit === "prior" && boxesIn(box.parentElement).filter(end => end.value.trim()).length === 1;

$(document).on("change", ({ target }) => {
  const kind = target.dataset.edit;
  if (isHalfTyped(target)) return;
  if (kind === "prior") {
    const ends = boxesIn(target.parentElement);
    ends.forEach(end => delete end.dataset.typing);
    send(kind, target, ends.map(end => end.value));
  } else if (kind) {
    delete target.dataset.typing;
    send(kind, target, target.type === "checkbox" ? target.checked : target.value);
  }
  if (target.id === "upload") document.getElementById("stock").value = "";
});

document.addEventListener("input", ({ target }) => (target.dataset.typing = true));
document.addEventListener("focusout", ({ target }) => isHalfTyped(target) || delete target.dataset.typing);

document.addEventListener("submit", event => {
  event.preventDefault();
  const form = event.target, values = boxesIn(form).map(box => box.value);
  send(form.dataset.submit, form, values.length > 1 ? values : values[0]);
  if (form.dataset.submit === "pin") form.reset();
  if (form.dataset.submit === "stock") $("#upload").closest(".input-group").find("input[type=text]").val("");
});

const enlarged = document.getElementById("enlarged");
document.addEventListener("click", ({ target }) => {
  const figure = target.closest("figure"), source = figure?.querySelector("img").src;
  if (target.dataset.press && !target.ariaDisabled) {
    boxesIn(document).forEach(box => delete box.dataset.typing);
    send(target.dataset.press, target);
  } else if (target.closest("#enlarged")) enlarged.close();
  else if (target.closest(".enlarge")) {
    enlarged.querySelector("img").src = source;
    enlarged.showModal();
  } else if (target.closest(".save")) {
    Object.assign(document.createElement("a"), { href: source, download: `${figure.dataset.name}.png` }).click();
  }
});

// A reload comes back to the same tab.
$(document).on("shown.bs.tab", ({ target }) => sessionStorage.setItem("tab", target.dataset.value));
$(document).one("shiny:connected", () =>
  [...document.querySelectorAll("#tab a")].find(tab => tab.dataset.value === sessionStorage.getItem("tab"))?.click());

const slider = document.getElementById("tac");
const sendTac = () => Shiny.setInputValue("percentage", Number(slider.value));
slider.addEventListener("input", () => (slider.parentElement.querySelector("output").value = slider.value));
slider.addEventListener("change", sendTac);
$(document).on("shiny:connected", sendTac);

// The whole page takes dropped files.
document.addEventListener("dragover", event => event.preventDefault());
document.addEventListener("drop", event => {
  event.preventDefault();
  if (event.target.closest(".shiny-input-container") || !event.dataTransfer.files.length) return;
  const upload = document.getElementById("upload");
  upload.files = event.dataTransfer.files;
  $(upload).trigger("change");
});

// Gives the boxes their new values where they stand, so that nothing half typed is lost. False if they are others.
function refill(container, html) {
  const [old, fresh] = [container, new DOMParser().parseFromString(html, "text/html")].map(boxesIn);
  if (old.map(box => box.id).join() !== fresh.map(box => box.id).join()) return false;
  old.forEach((box, place) => {
    const { value, placeholder, checked } = fresh[place];
    Object.assign(box, box.dataset.typing ? { placeholder } : { value, placeholder, checked });
  });
  return true;
}

// Shiny draws in the background, so the place is put back once the old control has gone.
let place = null;
$(document).on("shiny:value", event => {
  const active = document.activeElement;
  if (event.target.querySelector("[data-refill]") && refill(event.target, event.value?.html ?? "")) event.preventDefault();
  else if (event.target.contains(active)) place = { id: active.id, text: active.dataset.typing && active.value };
});

new MutationObserver(() => {
  const control = place && document.activeElement === document.body && document.getElementById(place.id);
  if (control) {
    if (place.text) control.value = place.text;
    control.focus();
    place = null;
  }
  const refusal = document.querySelector(".refusal:not(.seen)");
  if (refusal) {
    refusal.classList.add("seen");
    refusal.closest(".preview").scrollTop = refusal.offsetTop - 150;
  }
}).observe(document.body, { childList: true, subtree: true });
