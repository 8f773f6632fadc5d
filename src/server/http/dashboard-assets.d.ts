/** Written by scripts/build.mjs from src/dashboard. */
declare const assets: { script: string; styles: string };
export default assets;
