// Stands in for `electron` in the preload script. `toMain` is a binding of electron-main.js.
const ports = new Map();
window.fromMain = ({ id, data }) => ports.get(id)?.postMessage(data);
window.toMain({ loaded: true });

export const contextBridge = { exposeInMainWorld: (name, api) => (window[name] = api) };

export const ipcRenderer = {
  postMessage(channel, _, [port]) {
    const id = crypto.randomUUID();
    ports.set(id, port);
    window.toMain({ id, channel });
    port.onmessage = ({ data }) => window.toMain({ id, data });
  },
};
