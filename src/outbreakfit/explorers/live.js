// Runs as the onload handler of a live explorer's style sheet.
const root = this.closest(".explorer");

// ipywidgets gives a slider's handle no name, and its position for a value. This gives it the label
// and the readout beside it.
const describe = () => {
  for (const control of root.querySelectorAll(".explorer-control")) {
    const handle = control.querySelector("[role=slider]");
    const sources = { "aria-label": ".widget-label", "aria-valuetext": ".widget-readout" };
    for (const [attribute, source] of Object.entries(handle ? sources : {})) {
      const text = control.querySelector(source).textContent;
      if (handle.getAttribute(attribute) !== text) handle.setAttribute(attribute, text);
    }
  }
};

// JupyterLab would take these keys from a drop-down list or a button, to move between cells.
const keepKeys = (event) => {
  const plain = !(event.shiftKey || event.ctrlKey || event.metaKey);
  const wanted = /^(Arrow|Enter$)/.test(event.key) && event.target.matches("select, button");
  if (plain && wanted) event.stopPropagation();
};

if (root) {
  root.addEventListener("keydown", keepKeys);
  const changes = { subtree: true, childList: true, attributeFilter: ["aria-valuetext"] };
  new MutationObserver(describe).observe(root, changes);
  describe();
}
