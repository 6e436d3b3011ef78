// node run_release.mjs PACKAGE_FOLDER LIBRARY SCRIPT: run a script on a WebAssembly MicroPython.
import { readFileSync } from "node:fs";

const [folder, library, script] = process.argv.slice(2);
const { loadMicroPython } = await import(`${folder}/micropython.mjs`);
const [source, main] = [readFileSync(library), readFileSync(script, "utf8")];
process.chdir(folder); // where the oldest ones look for their .wasm
const interpreter = await loadMicroPython();
interpreter.FS.writeFile("/plainsig.py", source);
interpreter.runPython(main);
