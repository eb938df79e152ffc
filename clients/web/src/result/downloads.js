// The model as files.

import { jobPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { downloadButton } from "../widgets/buttons.js";
import { card, clipped } from "../widgets/page.js";
import { factorPath } from "./rows.js";

/** @param {Model} model */
export function downloadsCard({ job, modes }) {
  const path = jobPath(job.id);
  const parts = [
    { name: "Whole model", stem: "model", path: `${path}/result`, formats: ["npz", "json"] },
    { name: "Core", stem: "core", path: `${path}/core`, formats: ["npy", "json"] },
    ...modes.filter(({ compressed }) => compressed).map((mode) => ({
      name: `Factor of ${mode.name}`,
      stem: `factor-${mode.mode}`,
      path: factorPath(job, mode),
      formats: ["csv", "npy"],
    })),
  ];
  const { transform } = job.model;
  const scale = transform === "none" ? "" : ` They model the values after ${transform}.`;
  return card({ title: "Downloads", hint: `In these files, components count from 0.${scale}` },
    h("ul", { class: "downloads" }, parts.map((part) =>
      h("li", {},
        clipped(part.name),
        h("div", { class: "actions" }, part.formats.map((format) => downloadButton(`.${format}`,
          { path: part.path, query: { format }, saveAs: `${part.stem}-${job.id}.${format}` })))))));
}
