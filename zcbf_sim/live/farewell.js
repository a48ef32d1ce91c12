// Studio takes the end of any session for a lost connection. When the server closes with
// FAREWELL.reason, the work has been saved, and the page says so in place of the scene.
window.WebSocket = class extends WebSocket {
  constructor(...options) {
    super(...options);
    this.addEventListener("close", ({ reason }) => {
      if (reason !== FAREWELL.reason || document.getElementById("farewell")) return;
      const page = Object.assign(document.createElement("main"), { id: "farewell" });
      page.style.cssText = `position: fixed; inset: 0; z-index: 99999; padding: 8vmin; overflow: auto;
        background: #f4f5f7; color: #22242e; font: 17px/1.5 system-ui, sans-serif;
        user-select: text; -webkit-user-select: text; overflow-wrap: anywhere`;
      for (const [name, textContent] of FAREWELL.lines) {
        page.append(Object.assign(document.createElement(name), { textContent }));
      }
      document.body.append(page);
      document.title = FAREWELL.lines[0][1];
      // Studio would swallow the keys that copy a command, and go on drawing and reconnecting.
      window.addEventListener("keydown", (event) => event.stopImmediatePropagation(), true);
      window.requestAnimationFrame = () => 0;
    });
  }
};
