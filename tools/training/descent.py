"""The steps of training."""

import time
from collections.abc import Callable

import torch

from training.model import Network
from training.muon import Muon


class Descent:
    """Muon on the filters and Adam on the rest, which it moves to the device."""

    ADAM_RATE = 2e-3

    def __init__(self, network: Network, rate: float, device: str, precision: torch.dtype) -> None:
        self.rate, self.started = rate, time.monotonic()
        filters, others = network.parameters()
        self.parameters = filters + others
        for tensor in self.parameters:
            tensor.data = tensor.data.to(device)
            tensor.requires_grad_()
        self.muon_rate, self.adam_rate = torch.zeros((), device=device), torch.zeros((), device=device)
        self.muon = Muon(filters, precision)
        self.adam = torch.optim.Adam(
            others, self.adam_rate, (0.9, 0.99), fused=True, capturable=self.adam_rate.is_cuda
        )
        #: A moving average.
        self.loss = torch.zeros((), device=device)

    def schedule(self, step: int, steps: int) -> None:
        """A short warm-up, and a linear decay over the last 70%."""
        share = min((step + 1) / 100, 1, (1 - step / steps) / 0.7)
        self.muon_rate.fill_(share * self.rate)
        self.adam_rate.fill_(share * self.ADAM_RATE)

    def step_on(self, loss_of_a_batch: Callable[[], torch.Tensor]) -> Callable[[], None]:
        """On a GPU a step is a CUDA graph, since its kernels take longer to launch than to run."""

        def step() -> None:
            loss = loss_of_a_batch()
            for tensor, gradient in zip(
                self.parameters, torch.autograd.grad(loss, self.parameters), strict=True
            ):
                tensor.grad = gradient.contiguous().nan_to_num(0, 0, 0)
            torch.nn.utils.clip_grad_norm_(self.parameters, 1, foreach=True)
            self.muon.step(self.muon_rate)
            self.adam.step()
            self.loss.lerp_(loss.detach(), 0.002)

        if not self.loss.is_cuda:
            return step
        torch.cuda.synchronize()
        with torch.cuda.stream(torch.cuda.Stream()):
            step()  # in which cuDNN chooses its kernels
        torch.cuda.synchronize()
        graph = torch.cuda.CUDAGraph()
        with torch.cuda.graph(graph):
            step()
        replay: Callable[[], None] = graph.replay
        return replay

    def log(self, step: int) -> None:
        if step % 1000 == 999:
            print(
                f"step {step + 1}: loss {self.loss:.4f} after {time.monotonic() - self.started:.0f} s",
                flush=True,
            )

    def finish(self) -> None:
        for tensor in self.parameters:
            tensor.grad = None
            tensor.data = tensor.data.cpu()
