// Steady conduction with convection. Temperatures are in kelvin above the air's.

Group {
  Metal = Region[10];
  Wall = Region[20];
  Air = Region[30];
}

Function {
  conductivity[] = {{conductivity}};  // W/(m K)
  film[] = 60;                        // W/(m2 K)
}

Constraint {
  { Name Hot; Case { { Region Wall; Value 50; } } }
}

Jacobian {
  { Name Area; Case { { Region All; Jacobian Vol; } } }
  { Name Edge; Case { { Region All; Jacobian Sur; } } }
}

Integration {
  { Name Points;
    Case {
      { Type Gauss;
        Case {
          { GeoElement Triangle; NumberOfPoints 4; }
          { GeoElement Line; NumberOfPoints 3; }
        }
      }
    }
  }
}

FunctionSpace {
  { Name Nodal; Type Form0;
    BasisFunction {
      { Name hat; NameOfCoef value; Function BF_Node;
        Support Region[{Metal, Air}]; Entity NodesOf[All]; }
    }
    Constraint { { NameOfCoef value; EntityType NodesOf; NameOfConstraint Hot; } }
  }
}

Formulation {
  { Name Conduction; Type FemEquation;
    Quantity { { Name T; Type Local; NameOfSpace Nodal; } }
    Equation {
      Integral { [conductivity[] * Dof{d T}, {d T}]; In Metal; Jacobian Area; Integration Points; }
      Integral { [film[] * Dof{T}, {T}]; In Air; Jacobian Edge; Integration Points; }
    }
  }
}

Resolution {
  { Name Steady;
    System { { Name Balance; NameOfFormulation Conduction; } }
    Operation { Generate[Balance]; Solve[Balance]; SaveSolution[Balance]; }
  }
}

PostProcessing {
  { Name Fields; NameOfFormulation Conduction;
    Quantity {
      { Name temperature; Value { Term { [{T}]; In Metal; Jacobian Area; } } }
      // The mesh holds half of the fin.
      { Name heat;
        Value { Integral { [2 * film[] * {T}]; In Air; Jacobian Edge; Integration Points; } }
      }
    }
  }
}

PostOperation {
  { Name Results; NameOfPostProcessing Fields;
    Operation {
      Print[heat[Air], OnGlobal, Format Table, File "heat.txt"];
      Print[temperature, OnLine {{0, 1e-6, 0}{{{0.999e-3 * length}}, 1e-6, 0}} {20},
            Format SimpleTable, File "axis.txt"];
    }
  }
}
