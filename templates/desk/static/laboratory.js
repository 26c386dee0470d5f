// Asks before a form with unsaved entries is left.
for (const form of document.querySelectorAll("form.laboratory")) {
  let unsaved = "unsaved" in form.dataset;
  form.addEventListener("input", () => {
    unsaved = true;
    form.querySelector(".badge.passed")?.remove();
  });
  window.addEventListener("submit", (event) => (unsaved &&= event.target !== form || event.defaultPrevented));
  window.addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
}
