// The parts of the HTTP API's replies, and of the two browser globals, that the dashboard uses.

/** One request. `path` starts at /v1. */
interface Call {
  path: string;
  method?: "GET" | "POST" | "DELETE";
  query?: Record<string, string | number | boolean | undefined>;
  json?: object;
  /** The body of an upload. */
  file?: File;
  /** The name under which a download is saved. */
  saveAs?: string;
}

interface Page<Item> {
  items: Item[];
  next: string | null;
}

interface Tensor {
  id: string;
  name: string | null;
  order: number;
  shape: number[];
  nnz: number;
  norm: number;
  layout: "sparse" | "dense" | "canonical";
  format: string;
  mode_names: (string | null)[] | null;
  labelled: boolean[];
  created_at: string;
  warnings: string[];
}

interface Norms {
  tensor: number;
  relative_error: number;
  captured: number;
  error_floor: number;
}

interface Job {
  id: string;
  tensor_id: string;
  state: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  request: Record<string, any>;
  progress: { phase: string | null; fraction: number; relative_error: number | null } | null;
  error: { detail: string } | null;
  created_at: string;
  started_at: string | null;
}

interface FinishedJob extends Job {
  ranks: number[];
  norms: Norms;
  stats: { compute_seconds: number; iterations: number; converged: boolean };
  warnings: string[];
}

interface Item {
  index: number;
  label: string | null;
}

interface Member extends Item {
  weight: number;
}

interface Component {
  singular_value: number;
  /** Of the tensor's squared norm. */
  share: number;
  items: Member[];
}

interface Interaction {
  /** A component of each mode, or an index of an uncompressed one. */
  components: number[];
  labels: (string | null)[];
  value: number;
  share: number;
}

interface Slice extends Item {
  norm: number;
  residual: number;
  relative_residual: number | null;
  share: number;
}

interface FactorRow extends Item {
  values: number[];
}

interface Mode {
  mode: number;
  name: string;
  dimension: number;
  rank: number;
  compressed: boolean;
  components: Component[];
}

/** What the widgets of a result share. */
interface Model {
  job: FinishedJob;
  tensor: Tensor;
  modes: Mode[];
  interactions: Interaction[];
}

/** What a view is given. The signal aborts when the user leaves it. */
interface Visit {
  id: string;
  signal: AbortSignal;
}

type Child = Node | string | false | null | undefined | Child[];

interface ChartConfig {
  type: "line" | "scatter";
  data: { labels?: string[]; datasets: any[] };
  options?: any;
  plugins?: any[];
}

declare class Chart {
  constructor(canvas: HTMLCanvasElement, config: ChartConfig);
  static defaults: any;
  static instances: Record<string, Chart>;
  ctx: CanvasRenderingContext2D;
  chartArea: { left: number; right: number; top: number; bottom: number };
  getDatasetMeta(dataset: number): { data: { x: number; y: number }[] };
  update(): void;
  destroy(): void;
}

declare class DecompressionStream extends TransformStream<Uint8Array, Uint8Array> {
  constructor(format: "gzip");
}
