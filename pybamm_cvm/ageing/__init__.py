"""Lost lithium, lost active material and resistance growth, from check-ups."""
