import "./link/react/histories.js";
