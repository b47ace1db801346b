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

document.addEventListener("change", ({ target }) => {
  if (target.dataset.edit) send(target.dataset.edit, target, valueOf(target));
  // Only one of the two is the source of what is shown.
  if (target.id === "upload") document.getElementById("stock").value = "";
  if (target.id === "stock") $("#upload").closest(".input-group").find("input[type=text]").val("");
});

document.addEventListener("click", ({ target }) => {
  if (target.dataset.press) send(target.dataset.press, target, document.getElementById("pin-name").value);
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

// Shiny draws in the background, so the place is put back once the old control has gone.
let place = null;
$(document).on("shiny:value", event => {
  const active = document.activeElement;
  if (!event.target.contains(active)) return;
  if (active.type === "number" && document.hasFocus()) event.preventDefault(); // it holds what was typed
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
