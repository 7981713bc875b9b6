import { createServer } from "node:http";
import { createApi } from "./api.js";

createServer(createApi().handler).listen(4000, "127.0.0.1");
