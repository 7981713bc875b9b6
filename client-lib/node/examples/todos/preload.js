import { contextBridge, ipcRenderer } from "electron";
import { exposeCache } from "gqlcache/preload";

exposeCache(contextBridge, ipcRenderer);
