// Sends each change of a control as one edit, and keeps the keyboard's place when a part of the page is drawn again.

function valueOf(control) {
  if (control.dataset.edit === "prior") {
    return [...control.parentElement.querySelectorAll("input")].map(end => end.value && Number(end.value));
  }
  return control.type === "checkbox" ? control.checked : control.value;
}

function send(kind, control, value) {
  const key = JSON.parse(control.dataset.key || "null");
  Shiny.setInputValue("edit", JSON.stringify([kind, key, value]), { priority: "event" });
}

$(document).on("change", ({ target }) => {
  delete target.dataset.typing;
  if (target.dataset.edit) send(target.dataset.edit, target, valueOf(target));
  if (target.id === "upload") document.getElementById("stock").value = "";
});

document.addEventListener("input", ({ target }) => (target.dataset.typing = true));

document.addEventListener("click", ({ target }) => {
  const kind = target.dataset.press;
  if (kind) send(kind, target, document.getElementById(kind === "stock" ? "stock" : "pin-name").value);
  if (kind === "stock") $("#upload").closest(".input-group").find("input[type=text]").val("");
});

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

// Gives the ranges their new numbers where they stand, so that nothing half typed is lost. False if they are others.
function refill(container, html) {
  const boxes = root => [...root.querySelectorAll("input")];
  const [old, fresh] = [container, new DOMParser().parseFromString(html, "text/html")].map(boxes);
  if (old.map(box => box.id).join() !== fresh.map(box => box.id).join()) return false;
  old.forEach((box, place) => box.dataset.typing || (box.value = fresh[place].value));
  return true;
}

// Shiny draws in the background, so the place is put back once the old control has gone.
let place = null;
$(document).on("shiny:value", event => {
  const active = document.activeElement;
  if (!event.target.contains(active)) return;
  if (event.name === "ranges" && refill(event.target, event.value?.html ?? "")) event.preventDefault();
  else place = { id: active.id, text: active.type === "text" ? active.value : null };
});

new MutationObserver(() => {
  const control = place && document.activeElement === document.body && document.getElementById(place.id);
  if (control) {
    if (place.text !== null) control.value = place.text;
    control.focus();
    place = null;
  }
  const refusal = document.querySelector(".refusal:not(.seen)");
  if (refusal) {
    refusal.classList.add("seen");
    refusal.closest(".preview").scrollTop = refusal.offsetTop - 150;
  }
}).observe(document.body, { childList: true, subtree: true });
