"""The papers that ``pybamm.print_citations()`` lists once a scheme or set has been used."""

LUCERO = """@inproceedings{Lucero2024,
  author = {Lucero, Joseph N. E. and Xu, Le and Onori, Simona},
  title = {Comparing Mass-Preserving Numerical Methods for the Lithium-Ion Battery
           Single Particle Model},
  booktitle = {Modeling, Estimation and Control Conference},
  year = {2024},
  note = {arXiv:2410.08187}
}"""
ZENG = """@article{Zeng2013,
  author = {Zeng, Yi and others},
  title = {Efficient Conservative Numerical Schemes for {1D} Nonlinear Spherical
           Diffusion Equations with Applications in Battery Modeling},
  journal = {Journal of The Electrochemical Society},
  volume = {160},
  number = {9},
  pages = {A1565--A1571},
  year = {2013},
  doi = {10.1149/2.102309jes}
}"""
XU = """@article{XuHermite2023,
  author = {Xu, Le and Cooper, Julian and Allam, Anirudh and Onori, Simona},
  title = {Comparative Analysis of Numerical Methods for Lithium-Ion Battery
           Electrochemical Modeling},
  journal = {Journal of The Electrochemical Society},
  volume = {170},
  number = {12},
  pages = {120525},
  year = {2023},
  doi = {10.1149/1945-7111/ad1293}
}"""
