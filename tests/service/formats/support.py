"""What a stored tensor holds, read back through its exports."""

from urllib.parse import unquote


def labels_of(daemon, tensor):
    labels = [[] for _ in tensor["shape"]]
    for line in daemon.export(tensor, "tns").decode().split("\n"):
        if line.startswith("# label "):
            labels[int(line[8])].append(unquote(line[10:]))
    return labels


def content(daemon, tensor):
    return labels_of(daemon, tensor), daemon.cells(tensor).tolist()


def warned(tensor, *words):
    """Whether one warning has all the words."""
    return any(all(word in text for word in words) for text in tensor["warnings"])


def upload_parameter_names(daemon):
    document = daemon.read("/openapi.json")
    shared = document["components"]["parameters"]
    return {
        (shared[given["$ref"].split("/")[-1]] if "$ref" in given else given)["name"]
        for given in document["paths"]["/v1/tensors"]["post"]["parameters"]
    }
