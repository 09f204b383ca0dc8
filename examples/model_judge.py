"""A judge for `nsort sort --stream` that loads a language model once, by its Hugging Face name.

    pip install torch transformers
    nsort sort examples/reviews.txt --stream --both-orders \\
        --judge "python examples/model_judge.py google/flan-t5-small"

It takes a model of T5's kind, and the item that the model chooses counts as the smaller. At a
temperature of 0 it repeats its answers, which is what --both-orders is for. Above 0 it draws them.
"""

import argparse
import json
import math
import random
import sys
from collections.abc import Callable, Iterable

PROMPT = 'Review A: "{first}"\nReview B: "{second}"\nWhich review is more negative? Answer A or B.'


def load(name: str) -> Callable[[str], float]:
    """A function from a prompt to the model's log-odds of answering A, and not B."""
    import torch
    from transformers import AutoModelForSeq2SeqLM, AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(name)
    model = AutoModelForSeq2SeqLM.from_pretrained(name).eval()
    a, b = (tokenizer.encode(letter, add_special_tokens=False)[0] for letter in "AB")
    start = torch.tensor([[model.config.decoder_start_token_id]])

    def log_odds(prompt: str) -> float:
        with torch.inference_mode():
            output = model(**tokenizer(prompt, return_tensors="pt"), decoder_input_ids=start)
        return float(output.logits[0, 0, a] - output.logits[0, 0, b])

    return log_odds


def serve(
    questions: Iterable[str], log_odds: Callable[[str], float], prompt: str, temperature: float
) -> None:
    for line in questions:
        lead = log_odds(prompt.format(**json.loads(line)))
        # Not seeded: a judge that is started again would repeat its draws.
        chance = (1 + math.tanh(lead / temperature / 2)) / 2 if temperature else float(lead > 0)
        print(1 if random.random() < chance else 2, flush=True)  # nsort waits for the line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Answer nsort's questions with a language model.")
    parser.add_argument("model", nargs="?", default="google/flan-t5-base")
    parser.add_argument("--prompt", default=PROMPT, help="with {first} and {second} for the items")
    parser.add_argument("--temperature", type=float, default=0.0)
    options = parser.parse_args()
    serve(sys.stdin, load(options.model), options.prompt, options.temperature)
